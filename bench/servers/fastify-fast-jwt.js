// The sample API's guarded route on bare Fastify. With `batches`, it borrows our services' hook.
import Fastify from 'fastify';
import { announce, options, tlsOptions } from './common.js';
import { boundClaims, hasScope } from './fast-jwt-check.js';

const app = Fastify({ https: tlsOptions });
if (options.batches) (await import('../../dist/apps/common/src/batch-requests.js')).batchRequests(app);
app.get('/identity', (request, reply) => {
  const claims = boundClaims(request);
  if (!claims) reply.code(401).send({ error: 'invalid_token' });
  else if (!hasScope(claims)) reply.code(403).send({ error: 'insufficient_scope' });
  else reply.send(claims);
});
await app.listen({ port: options.port, host: '127.0.0.1' });
announce();
