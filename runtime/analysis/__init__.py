"""What the form of a graph proves: bounds, monotonicity, affine forms, margins and dependence."""
