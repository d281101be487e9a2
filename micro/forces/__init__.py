"""The herders' push on each target: by a mesh for many herders, and by direct sums for few."""
