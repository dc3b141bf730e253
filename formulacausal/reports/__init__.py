"""An analysis goes in, and summaries, tables, paragraphs and figures come out."""
