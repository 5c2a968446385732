"""Learning from a real part: its joints from photographs, and the causes of its error."""
