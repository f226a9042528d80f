import passport from 'passport';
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

test('a request keeps the sessions of an app’s own Passport', async () => {
  const own = new passport.Passport();
  own.serializeUser((user, done) => done(null, `id of ${user}`));
  const session = { regenerate: (done) => done(), save: (done) => done() };
  const request = { outcome: 'success', value: 'alice', session };
  own.initialize()(request, undefined, () => undefined);
  const user = await authenticate(answering, request);
  expect(await new Promise((resolve) => request.login(user, resolve))).toBeUndefined();
  expect(session.passport).toEqual({ user: 'id of alice' });
});
