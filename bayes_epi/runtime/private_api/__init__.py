"""Every use of a name that a library does not document, with one module for each library.

A new release of the library may move such a name. tests/runtime/test_private_api.py then says which.
"""
