import type { Facts } from 'keybound/core';

const MAX_CHARACTERS = 2048;
const MAX_TEXT_LENGTH = 256;
const MAX_LIST_LENGTH = 8;
const MAX_DEPTH = 3;

/** A small copy of a refusal's facts. Callers choose many of them, so their size must not be the database's. */
export function keptFacts(facts: Facts): Facts {
  const shorten = (value: unknown, depth: number): unknown => {
    if (typeof value === 'string') {
      const text = value.length > MAX_TEXT_LENGTH ? `${value.slice(0, MAX_TEXT_LENGTH)}…` : value;
      // As in the log: half of a character stops readers of JSON.
      return text.replace(/\p{Surrogate}/gu, '\uFFFD');
    }
    if (typeof value === 'bigint') return value.toString();
    if (typeof value !== 'object' || value === null || value instanceof Date) return value;
    if (depth === MAX_DEPTH || !Array.isArray(value)) return '…';
    return value.slice(0, MAX_LIST_LENGTH).map((item) => shorten(item, depth + 1));
  };

  const kept: Record<string, unknown> = {};
  let room = MAX_CHARACTERS;
  for (const [name, value] of Object.entries(facts)) {
    if (value === undefined) continue;
    const text = JSON.stringify(shorten(value, 0));
    if (text.length > room) continue;
    room -= text.length;
    // Parsed back, because a slice of a request's body would keep the whole body in memory.
    kept[name] = JSON.parse(text);
  }
  return kept;
}
