"""Raw sensors to a state, and a log to an airframe. Maths only."""
