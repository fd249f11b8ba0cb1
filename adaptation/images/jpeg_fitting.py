"""The best baseline JPEG within a budget. Trials on a sample spare most whole encodes."""

from io import BytesIO
from math import log
from typing import NamedTuple

from PIL import Image, ImageFile

from adaptation.images.scaling import with_long_side

# Quality is the quantiser's step for the lowest frequency. Unlike libjpeg's scale of 1 to 100, it
# has no gaps, so that any budget can be filled.
_FINEST, _COARSEST = 0.3, 255.0
_FULL_CHROMA = 2.5  # below this, sharp colour shows more than a finer step does
_BLOCKY, _FAIR = 40.0, 24.0  # beyond the first, fewer pixels at the second look better
_WEIGHTS = [1 + 0.25 * (row + column) for row in range(8) for column in range(8)]
_AIM, _FULL = 0.975, 0.93  # of the budget
_FINE, _FULL_IF_FINE = 8.0, 0.86  # at such steps, the last bytes are not worth another encode
_HEADERS = 300
_BLOCK = 16
_SAMPLE_PIXELS = 40_000
_MOST_TRIALS = 4
_ENOUGH_ENCODES = 4


class _Guess(NamedTuple):
    step: float
    slope: float = 0.7
    """Bytes go as the step to the power of minus this."""

    def times(self, growth: float) -> "_Guess":
        """The guess for so many times the bytes."""
        step = self.step / growth ** (1 / self.slope)
        return _Guess(max(_FINEST, min(_COARSEST, step)), self.slope)


def fit(image: Image.Image, budget: int) -> bytes | None:
    """No larger than `image`. None if not even a pixel fits."""
    scaled = image
    while True:
        guess, full_chroma = _predict(scaled, budget)
        side = max(scaled.size)
        if guess.step <= _BLOCKY or side <= _BLOCK:
            encoded = _fill(scaled, budget, guess, full_chroma)
            if encoded or side == 1:
                return encoded
        # Bytes go as about the side to the power of 1.5.
        factor = min(0.9, (_FAIR / guess.step) ** (guess.slope / 1.5))
        scaled = with_long_side(image, max(1, int(side * factor)), sharp=False)


def _predict(image: Image.Image, budget: int) -> tuple[_Guess, bool]:
    sample = _sample(image)
    pixels = image.width * image.height
    allowed = max(1, budget * _AIM - _HEADERS) / pixels
    wanted = allowed * sample.width * sample.height
    guess = _Guess(10).times(allowed / 0.12)  # a typical photograph
    full_chroma, last = False, None
    for trial in range(_MOST_TRIALS):
        if trial < 2 and full_chroma != (guess.step < _FULL_CHROMA):
            full_chroma, last = not full_chroma, None
        length = max(1, len(_encode(sample, guess.step, full_chroma)) - _HEADERS)
        if last:
            slope = log(last[1] / length) / log(guess.step / last[0])
            guess = _Guess(guess.step, max(0.3, min(1.2, slope)))
        last = guess.step, length
        guess = guess.times(wanted / length)
        if abs(wanted / length - 1) < 0.12 or guess.step == last[0]:
            break
    return guess, full_chroma or guess.step == _FINEST


def _fill(image: Image.Image, budget: int, guess: _Guess, full_chroma: bool) -> bytes | None:
    best, too_fine, encodes = b"", 0.0, 0
    while True:
        encoded = _encode(image, guess.step, full_chroma)
        encodes += 1
        if len(encoded) <= budget:
            best = max(best, encoded, key=len)
            full = _FULL if guess.step > _FINE else _FULL_IF_FINE
            if len(best) >= budget * full or guess.step == _FINEST:
                return best
        elif guess.step == _COARSEST:
            return None
        else:
            too_fine = guess.step
        if best and encodes >= _ENOUGH_ENCODES:
            return best
        step = guess.step
        guess = guess.times(budget * _AIM**encodes / len(encoded))
        if guess.step <= too_fine:
            guess = guess._replace(step=(too_fine * step) ** 0.5)


def _sample(image: Image.Image) -> Image.Image:
    """A piece of each row of blocks, on the encoder's grid, spread over the width."""
    rows, columns = image.height // _BLOCK, image.width // _BLOCK
    if image.width * image.height < 2 * _SAMPLE_PIXELS or not rows or not columns:
        return image
    taken = max(1, columns // 16, _SAMPLE_PIXELS // (rows * _BLOCK**2))
    sample = Image.new(image.mode, (taken * _BLOCK, rows * _BLOCK))
    for row in range(rows):
        # Multiples of the golden ratio fall evenly.
        left, top = int(row * 0.618034 % 1 * (columns - taken + 1)) * _BLOCK, row * _BLOCK
        sample.paste(image.crop((left, top, left + sample.width, top + _BLOCK)), (0, top))
    return sample


def _encode(image: Image.Image, step: float, full_chroma: bool) -> bytes:
    # Old phones decode baseline only: one scan, and steps of 8 bits.
    table = [max(1, min(255, round(step * weight))) for weight in _WEIGHTS]
    output = BytesIO()
    subsampling = "4:4:4" if full_chroma or image.mode == "L" else "4:2:0"
    # Pillow sizes its buffer for optimising by this, and noise needs 3 bytes a pixel and more.
    ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, 5 * image.width * image.height)
    image.save(output, "JPEG", qtables=[table, table], subsampling=subsampling, optimize=True)
    return output.getvalue()
