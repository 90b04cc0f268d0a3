"""What holds for every node alike, done by wiring small nodes around it."""

from flowdip.plan.policies.alpha import weigh_by_alpha
from flowdip.plan.policies.base import Policy
from flowdip.plan.policies.channels import choose_channels
from flowdip.plan.policies.hidden import keep_colors_hidden
from flowdip.plan.policies.hole_masks import carry_hole_masks
from flowdip.plan.policies.holes import keep_holes, skip_holes
from flowdip.plan.policies.hue import wrap_hue
from flowdip.plan.policies.indices import keep_indices
from flowdip.plan.policies.labels import guard_labels
from flowdip.plan.policies.padding import keep_padding_valid
from flowdip.plan.policies.white import watch_white

POLICIES: tuple[Policy, ...] = (
    guard_labels,
    carry_hole_masks,
    keep_indices,
    watch_white,
    wrap_hue,
    keep_holes,
    choose_channels,
    keep_colors_hidden,
    weigh_by_alpha,
    keep_padding_valid,
    skip_holes,
)
"""From the outermost to the one next to the node."""
