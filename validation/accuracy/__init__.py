"""Is the computation right?"""
