"""What users get back, and how it reads as text."""
