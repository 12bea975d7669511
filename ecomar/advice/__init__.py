"""Advice for each stock: a target F under the ICES rule, next year's catch, and what they risk."""
