"""Readers and writers of model files, one module for each format."""
