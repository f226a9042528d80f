import { PassportStrategy } from '@nestjs/passport';
import passport, { type Strategy } from 'passport';

type StrategyClass = Parameters<typeof PassportStrategy>[0];

interface Attempt {
  authenticate(request: object): void;
}

/**
 * Nest's `PassportStrategy`, kept out of Passport's registry. That registry is global to the process, so a
 * second app, or a team's own `jwt` strategy, would replace ours or be replaced by it.
 */
export function PrivateStrategy<Base extends StrategyClass>(
  base: Base,
): ReturnType<typeof PassportStrategy<Base>> {
  const strategy = PassportStrategy(base);
  Object.assign(strategy.prototype as object, { getPassportInstance: () => new passport.Passport() });
  return strategy;
}

/** Gives a request `isAuthenticated()` and Passport's other methods. */
const initialize = passport.initialize({ compat: false }) as unknown as (
  request: object,
  response: undefined,
  next: () => void,
) => void;

/**
 * Runs a strategy. Resolves to its user; rejects with its error or its reason for failing.
 *
 * `passport.authenticate` does the same, but V8 puts its callbacks in the old generation, from where they hold each
 * request until a full collection.
 */
export function authenticate<User>(strategy: Strategy, request: object): Promise<User> {
  return new Promise<User>((resolve, reject) => {
    const fail = (reason?: Error): void => reject(reason ?? new Error('The strategy gave no user.'));
    const success = (user?: User): void => (user ? resolve(user) : fail());
    // A strategy answers through its own `this`, so no two calls may share one.
    const attempt = Object.assign(Object.create(strategy) as Attempt, { success, fail, error: fail });
    // It would replace the session manager of an app's own Passport.
    if (!('isAuthenticated' in request)) initialize(request, undefined, () => undefined);
    attempt.authenticate(request);
  });
}
