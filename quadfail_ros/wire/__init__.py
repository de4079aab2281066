"""How things look outside: topics, messages, their CDR bytes and the journal. No ROS."""
