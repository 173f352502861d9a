"""Is the model right?"""
