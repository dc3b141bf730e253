"""Plain tables and arrays in; text, HTML, Markdown, LaTeX and plots out."""
