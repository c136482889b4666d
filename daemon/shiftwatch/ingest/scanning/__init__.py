"""The building blocks of the compiled scanners, which read whole columns of JSON, CSV and times at once.

A scanner accepts only the plainest spellings and marks the rest as unread. The general readers in Python then
take those, so they alone decide what is an error, and how to word it.
"""
