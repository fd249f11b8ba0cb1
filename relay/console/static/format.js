// Numbers and times as people read them.

const rounded = (value) => value.toLocaleString("en", { maximumFractionDigits: value < 10 ? 1 : 0 });

export const count = (value) => Math.round(value).toLocaleString("en");
export const brief = (value) => value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 2 });
export const percent = (ratio) => `${Math.round(ratio * 100)}%`;
export const plural = (value, noun, nouns = `${noun}s`) => `${count(value)} ${value === 1 ? noun : nouns}`;
export const words = (name) => name.replace(/[_-]/g, " ").replace(/^./, (first) => first.toUpperCase());
export const dotted = (...pieces) => pieces.filter(Boolean).join(" · ");

export function size(bytes) {
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), 3);
  return `${rounded(bytes / 1024 ** power)} ${["B", "kB", "MB", "GB"][power]}`;
}

export function duration(seconds) {
  if (seconds < 0.001) return `${rounded(seconds * 1e6)} µs`;
  return seconds < 1 ? `${rounded(seconds * 1000)} ms` : `${rounded(seconds)} s`;
}

const TIME = new Intl.DateTimeFormat(undefined, {
  month: "short", day: "numeric", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23",
});
export const time = (seconds) => (seconds ? TIME.format(seconds * 1000) : "–");
