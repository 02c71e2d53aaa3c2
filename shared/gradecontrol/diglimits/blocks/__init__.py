"""A destination for each whole block, under the mining width."""
