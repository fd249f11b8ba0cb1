// The relay's counters as this tab has seen them, and the rates between them.

const SPAN = 300;
export const EVERY = 2;
const LONGEST_STEP = 5 * EVERY;
const samples = [];

export const sum = (values) => Object.values(values).reduce((total, value) => total + value, 0);

export function record(sample) {
  const last = samples.at(-1);
  if (last && sum(sample.requests) < sum(last.requests)) samples.length = 0; // a restart
  if (last?.time === sample.time) samples.pop();
  samples.push(sample);
  while (samples[0].time < sample.time - SPAN) samples.shift();
}

/** Whole minutes, so that a new chart fills quickly. */
export const span = () => 60 * Math.max(1, Math.ceil((samples.at(-1).time - samples[0].time) / 60));

/** A counter's growth a second. A time in which nobody watched is a gap. */
export const rate = (counter) =>
  samples.map((sample, index) => {
    const before = samples[index - 1];
    const seconds = sample.time - before?.time;
    const value = seconds > 0 && seconds <= LONGEST_STEP ? Math.max(0, counter(sample) - counter(before)) / seconds : null;
    return { at: sample.time, value };
  });

export const level = (gauge) => samples.map((sample) => ({ at: sample.time, value: gauge(sample) }));

/** One counter's growth as a share of another's. */
export function share(part, whole) {
  const wholes = rate(whole);
  return rate(part).map(({ at, value }, index) => ({ at, value: wholes[index].value ? value / wholes[index].value : null }));
}
