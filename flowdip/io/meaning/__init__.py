"""What pixels mean: one typed record, and one module for each convention that stores it."""
