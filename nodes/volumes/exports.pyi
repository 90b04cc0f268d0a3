from .project import Project as Project
from .selection import SelectPlanes as SelectPlanes
