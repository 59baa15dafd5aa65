"""The emulator behind the ROS node's topics. Only `node` imports ROS."""
