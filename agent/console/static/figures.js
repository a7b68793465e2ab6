// Numbers as the desk reads them. What is unknown is a dash, and never a zero.

const formats = new Map();

export function figure(value, decimals = 1, signDisplay = "negative") {
  if (value == null) return "–";
  const key = `${decimals} ${signDisplay}`;
  const options = { minimumFractionDigits: decimals, maximumFractionDigits: decimals, signDisplay };
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en", options));
  return formats.get(key).format(value).replace("-", "−");
}

export const signed = (value, decimals = 1) => figure(value, decimals, "exceptZero");

export function duration(seconds) {
  if (seconds == null) return "–";
  const minutes = Math.floor(seconds / 60);
  if (minutes < 1) return `${Math.floor(seconds)} s`;
  if (minutes < 60) return `${minutes} min`;
  if (minutes < 48 * 60) return `${Math.floor(minutes / 60)} h ${`${minutes % 60}`.padStart(2, "0")}`;
  return `${Math.floor(minutes / (24 * 60))} days`;
}
