"""Read a user's own Gazebo model: find its files, place its links, and make an airframe of it."""
