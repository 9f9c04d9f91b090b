"""Messages in, calls down, messages out. The only user of rclpy."""
