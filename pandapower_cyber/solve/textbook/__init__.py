"""The published algorithm, which shares no search or proof with the auto method."""
