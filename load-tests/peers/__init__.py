"""The Python side of the libraries that nearfield is raced against."""
