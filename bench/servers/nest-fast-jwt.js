// The bare Fastify peer's checks as a guard: the least that a lone guarded request can cost in Nest.
import { Get, UnauthorizedException, UseGuards } from '@nestjs/common';
import { boundClaims, hasScope } from './fast-jwt-check.js';
import { listenOnFastify, moduleOf } from './nest-app.js';

const guard = {
  canActivate(context) {
    const request = context.getArgByIndex(0);
    request.user = boundClaims(request);
    if (!request.user) throw new UnauthorizedException();
    return hasScope(request.user);
  },
};

class Routes {
  identity(request) {
    return request.user;
  }
}

await listenOnFastify(moduleOf(Routes, { identity: [Get('identity'), UseGuards(guard)] }));
