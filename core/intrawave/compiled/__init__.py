"""The kernels' toolkit, which knows no signals."""
