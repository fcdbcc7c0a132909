"""All that a bound rests on. It takes candidates and amounts of work from others, and believes none."""
