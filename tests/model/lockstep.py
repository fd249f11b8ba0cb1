"""Many sequences take a step each, then all wait for the relay. Time and restarts are shared."""

import asyncio
import random
from collections import Counter
from typing import NamedTuple

from tests.model.model import DAY, Broken, require
from tests.model.sequence import Sequence
from tests.model.stage import staged

# Within report_wait, past it and the first repeat of a notification, past grace, past expiry.
_JUMPS = (130, 130, 130, 1000, 1000, 1000, 4000, 4000, 3 * DAY + 10)
_AT_ONCE = 40
_LONGEST_PAUSE = 31


class Failure(NamedTuple):
    broken: Broken
    story: str


class Lockstep:
    def __init__(self, stage, seed, sequences):
        self._stage, self._seed, self._turns = stage, seed, asyncio.Semaphore(_AT_ONCE)
        self.sequences = [Sequence(stage, index, seed) for index in range(sequences)]
        self.failures = []

    async def run(self, steps):
        draw = random.Random(self._seed)
        for _ in range(steps):
            await self._each(Sequence.step)
            await self._observe()
            if draw.random() < 0.12:
                self._tell("restart")
                await self._stage.start()
                await self._observe()
            if draw.random() < 0.3:
                await self._jump(draw.choice(_JUMPS))
        await self._jump(3 * DAY + 10)
        await self._jump(DAY)
        charges = await self._stage.charges()

        async def compare_charges(sequence):
            for each in sequence.messages.values():
                require(charges[each.id] == each.charges, 5, f"{charges[each.id]} for {each}")

        await self._each(compare_charges)

    async def _jump(self, seconds):
        self._tell(f"{seconds} s pass")
        self._stage.clock.advance(seconds)
        await self._observe()

    async def _observe(self):
        """A link rests after a run of refusals, and a virtual clock would let it rest for ever."""
        await self._stage.settle()
        for _ in range(3):
            if not self._stage.is_paused:
                break
            await self._each(lambda sequence: sequence.observe(all_is_done=False))
            self._tell(f"{_LONGEST_PAUSE} s pass, for a link that rests")
            self._stage.clock.advance(_LONGEST_PAUSE)
            await self._stage.settle()
        await self._each(lambda sequence: sequence.observe(all_is_done=True))

    def _tell(self, shared_step):
        for sequence in self.sequences:
            sequence.steps.append(shared_step)

    async def _each(self, act):
        async def one(sequence):
            try:
                async with self._turns:
                    await act(sequence)
            except Broken as broken:
                self.sequences.remove(sequence)
                title = f"seed {self._seed}, sequence {sequence.index}:"
                story = "\n  ".join([title, *sequence.steps, str(broken)])
                self.failures.append(Failure(broken, story))

        await asyncio.gather(*map(one, list(self.sequences)))

    def steps_taken(self):
        return Counter(step.split()[0] for each in self.sequences for step in each.steps)


async def run(folder, store, seed, sequences, steps):
    async with staged(folder, store) as stage:
        lockstep = Lockstep(stage, seed, sequences)
        await lockstep.run(steps)
    return lockstep
