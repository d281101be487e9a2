"""Herd into a shape that was drawn in an image. Writes shape-run.png."""

from PIL import Image, ImageDraw

import herdflow

# Any drawing program will do as well: dark is inside, and the image covers the box.
image = Image.new("L", (200, 200), "white")
pen = ImageDraw.Draw(image)
pen.ellipse((35, 35, 165, 165), fill="black")
pen.ellipse((85, 45, 185, 135), fill="white")
image.save("shape.png")

scenario = herdflow.load("optimal", {"goal.mask": "shape.png", "run.duration": 150})
result = herdflow.run(scenario)
print(
    f"{result.containment[-1]:.1f}% in the crescent; steady value {result.steady_containment:.1f}%"
)
herdflow.plot(result).savefig("shape-run.png")
