"""What the methods share: input checks, designs, weights and results. Not public."""
