"""Every list of words by which a layout is drafted. The reader uses none of them.

These lists are not meant to grow. A kind of file that they do not cover is answered by a question,
and by a layout that a person confirms.
"""
