"""The kinds of target. Each checks what the user gave, and gives the measures that judge it."""
