"""The controllers, which give the plant its orders. Each folder has its strategies."""
