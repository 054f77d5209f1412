"""The experiments of Wan and Han's paper, run on this implementation."""
