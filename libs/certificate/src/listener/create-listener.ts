import type { RequestListener, Server } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { InvalidInputError } from '#core';
import { Listener } from './listener.js';
import type { ListenerOptions } from './listener.options.js';

/**
 * A server that asks clients for certificates and leaves judging them to the guards. On Fastify:
 * `new FastifyAdapter({ serverFactory: (handler: RequestListener) => createListener(options, handler) })`.
 */
export function createListener(options: ListenerOptions, handler: RequestListener): Server {
  return new Listener(options, handler);
}

/** The same on Express: `NestFactory.create(AppModule, withListener(new ExpressAdapter(), options))`. */
export function withListener<Adapter extends AbstractHttpAdapter>(
  adapter: Adapter,
  options: ListenerOptions,
): Adapter {
  const application = adapter.getInstance<unknown>();
  if (typeof application !== 'function') {
    throw new InvalidInputError(
      'withListener is for Express. Give Fastify createListener as its serverFactory.',
    );
  }
  adapter.initHttpServer = () =>
    adapter.setHttpServer(createListener(options, application as RequestListener));
  return adapter;
}
