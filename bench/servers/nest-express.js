// A small Nest app on Express, with Keybound's guard or with stock passport-jwt. Only the guard differs.
import { createPublicKey } from 'node:crypto';
import { Get, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { announce, options, tlsOptions } from './common.js';
import { moduleOf } from './nest-app.js';

const { issuer, jwk } = options;

async function keybound() {
  const { ConfirmationGuard, ConfirmationModule, Scopes } = await import('keybound/confirmation');
  const module = ConfirmationModule.forRoot({ issuer, audience: 'api1', issuerCa: `${tlsOptions.ca}` });
  return { imports: [module], guards: [UseGuards(ConfirmationGuard), Scopes('api1')] };
}

async function passportJwt(secretOrKey) {
  const { AuthGuard, PassportModule, PassportStrategy } = await import('@nestjs/passport');
  const { ExtractJwt, Strategy } = await import('passport-jwt');
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor() {
      const jwtFromRequest = ExtractJwt.fromAuthHeaderAsBearerToken();
      super({ jwtFromRequest, secretOrKey, issuer, audience: 'api1', algorithms: ['ES256'] });
    }

    validate(claims) {
      return claims;
    }
  }
  return { imports: [PassportModule], providers: [JwtStrategy], guards: [UseGuards(AuthGuard('jwt'))] };
}

const key = createPublicKey({ key: jwk, format: 'jwk' });
const { guards, ...parts } = await {
  keybound,
  // Its manual asks for PEM, which it imports on every request. A KeyObject works too.
  pem: () => passportJwt(key.export({ type: 'spki', format: 'pem' })),
  keyObject: () => passportJwt(key),
}[options.guard]();

class Routes {
  identity(request) {
    return request.user;
  }

  status() {
    return { status: 'ok' };
  }
}

const routes = { identity: [Get('identity'), ...guards], status: [Get('public/status')] };
const App = moduleOf(Routes, routes, parts);
const app = await NestFactory.create(App, { httpsOptions: tlsOptions, logger: ['error'] });
app.disable('etag');
app.disable('x-powered-by');
await app.listen(options.port, '127.0.0.1');
announce();
