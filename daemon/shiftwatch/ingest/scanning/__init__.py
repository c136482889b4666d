"""Compiled readers for whole columns of text.

Each accepts only the plainest spellings and marks the rest as unread. The general readers then take those,
so they alone decide what is an error, and how to word it.
"""
