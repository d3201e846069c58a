"""Runs a case again with shorter steps and finer bins, to estimate its errors. Begin at inquiry.py."""
