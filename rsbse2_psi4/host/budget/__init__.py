"""What a job costs: the forecast of its memory and time, and the approximations that a large one makes."""
