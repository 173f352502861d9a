"""Results as text, HTML, LaTeX and saved files."""
