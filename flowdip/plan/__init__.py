"""Graph in, plan out: expand, infer types, rewrite, cut into passes, size to the budget."""
