"""A preprocessor written with `async def`, which runs as a process of its own.

It gives each job a margin of one patch, and awaits a pretend compile service for every program.
Start `ftqmux run WORKLOAD --external preprocessor --bind ENDPOINT`, and this with the ENDPOINT.
"""

import asyncio
import sys

import ftqmux
from ftqmux import messages


async def compile_remotely(shape):
    """Stands for a call to a service that turns a program into the shape to reserve."""
    await asyncio.sleep(0.001)
    return ftqmux.Shape(shape.w + 1, shape.h + 1, shape.l)


class Padding(ftqmux.Core):
    def __init__(self, config):
        self.shapes = {}  # Later messages may name a program only by its key.
        self.rejections = {}

    async def handle(self, sender, message, out):
        if not isinstance(message, messages.Submit):
            return
        cuboids = {}
        for key, program in message.programs.items():
            if isinstance(program, ftqmux.Shape):
                cuboids[key] = program
            else:
                self.rejections[key] = "this preprocessor takes only shapes"
        compiled = await asyncio.gather(*map(compile_remotely, cuboids.values()))
        self.shapes.update(zip(cuboids, compiled, strict=True))
        keys = {job.program for job in message.jobs}
        shapes = {key: self.shapes[key] for key in keys & self.shapes.keys()}
        rejections = {key: self.rejections[key] for key in keys & self.rejections.keys()}
        out.send("qpu", messages.Admit(message.jobs, shapes, rejections))


if __name__ == "__main__":
    asyncio.run(ftqmux.attach("preprocessor", Padding, sys.argv[1]))
