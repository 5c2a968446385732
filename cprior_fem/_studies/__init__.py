"""The paper's seven studies. docs/paper.md has their results."""
