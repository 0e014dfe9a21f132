"""The processes, and the samplers that simulate them in blocks."""
