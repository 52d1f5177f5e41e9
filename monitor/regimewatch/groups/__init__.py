"""A group as a function of its members' ticks: aligning them, and reducing them to streams."""
