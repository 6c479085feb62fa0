"""Readers of users' files. Every file is data: nothing in one is imported or run."""
