import { authenticate } from '#platform';

const reason = new Error('Not this caller.');

/** Answers on a later turn, as a strategy that looks something up does. */
const answering = {
  authenticate({ outcome, value }) {
    setImmediate(() => this[outcome](value));
  },
};

test.each([
  ['fail', reason, 'Not this caller.'],
  ['error', reason, 'Not this caller.'],
  ['fail', undefined, 'gave no user'],
  ['success', undefined, 'gave no user'],
  ['success', null, 'gave no user'],
  ['success', false, 'gave no user'],
])('a strategy that calls %s(%s) admits no one', async (outcome, value, message) => {
  await expect(authenticate(answering, { outcome, value })).rejects.toThrow(message);
});

test('calls that share a strategy each get their own answer', async () => {
  const outcomes = await Promise.allSettled([
    authenticate(answering, { outcome: 'success', value: 'alice' }),
    authenticate(answering, { outcome: 'fail', value: reason }),
    authenticate(answering, { outcome: 'success', value: 'bob' }),
  ]);
  expect(outcomes).toEqual([
    { status: 'fulfilled', value: 'alice' },
    { status: 'rejected', reason },
    { status: 'fulfilled', value: 'bob' },
  ]);
});
