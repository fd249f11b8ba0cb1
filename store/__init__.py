"""What the relay keeps: messages and deliveries, queues, subscribers and charging records."""
