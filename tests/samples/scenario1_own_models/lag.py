class Lag:
    angle = 0.0

    def advance(self, command, seconds, speed):
        self.angle += (command - self.angle) * seconds / 0.05
        return self.angle
