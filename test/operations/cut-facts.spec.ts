import { LogLine } from '#platform';
import { keptFacts } from '../../apps/token-service/src/activity/kept-facts.js';

describe.each([
  ['the log', (facts) => new LogLine('refused', facts), 1024],
  ['stored refusals', keptFacts, 256],
])('in %s', (_, record, limit) => {
  test('half of a character is replaced, and a whole one kept', () => {
    expect(record({ actual: ['\ud83d', '😀'] }).actual).toEqual(['\uFFFD', '😀']);
  });

  test('a long text is not left ending in half of a character', () => {
    const start = 'a'.repeat(limit - 1);
    expect(record({ actual: `${start}😀tail` }).actual).toBe(`${start}\uFFFD…`);
  });
});

test('the log marks a list that it has cut, and no other', () => {
  const logged = (length) => new LogLine('refused', { expected: Array(length).fill('s') }).expected;
  expect(logged(32)).toEqual(Array(32).fill('s'));
  expect(logged(33)).toEqual([...Array(32).fill('s'), '…']);
});
