"""What the incentive program adds to the menu, the schedule, the home page and the other apps."""
