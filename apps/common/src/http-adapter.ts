import { randomUUID } from 'node:crypto';
import type { IncomingMessage, RequestListener } from 'node:http';
import { Logger } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify';
import { createListener, type ListenerOptions } from 'keybound/certificate';
import { Refusal } from 'keybound/core';

const REQUEST_ID = /^[\w.:-]{1,128}$/;
const METADATA_PATH = '/.well-known/oauth-authorization-server';

export function httpAdapter(publicUrl: URL, listener: ListenerOptions, bodyLimit: number): FastifyAdapter {
  const prefix = publicUrl.pathname.replace(/\/$/, '');
  return new FastifyAdapter({
    bodyLimit,
    genReqId: requestId,
    frameworkErrors: refuseUrl,
    routerOptions: { maxParamLength: 2048 },
    // The services have no middleware.
    skipMiddie: true,
    // Fastify would load its schema compilers, a hundred files, though no route has a schema.
    schemaController: { compilersFactory: { buildValidator: noSchemas, buildSerializer: noSchemas } },
    // A request that had reached us before the shutdown began is served.
    return503OnClosing: false,
    serverFactory: (handler: RequestListener) =>
      createListener(listener, prefix ? under(prefix, handler) : handler),
  });
}

function noSchemas(): never {
  throw new Error('Routes have no Fastify schemas here: zod checks their input.');
}

/** A proxy's id is kept, so that one search finds the request in both logs. */
function requestId({ headers }: IncomingMessage): string {
  const given = headers['x-request-id'];
  return typeof given === 'string' && REQUEST_ID.test(given) ? given : randomUUID();
}

/** The router rejects a URL before Nest sees it, and its own answer would echo the query. */
function refuseUrl({ statusCode = 400 }: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
  const { message, reason } = new Refusal('url_malformed');
  new Logger('http').warn({ message: `refused: ${message}`, reason, requestId: request.id });
  void reply.status(statusCode).header('X-Request-Id', request.id).send({ error: 'invalid_request' });
}

/** Serves a public URL that has a path, whether or not a proxy strips that path. */
function under(prefix: string, handler: RequestListener): RequestListener {
  return (request, response) => {
    if (request.url?.startsWith(`${prefix}/`)) request.url = request.url.slice(prefix.length);
    // RFC 8414 §3.1
    else if (request.url === METADATA_PATH + prefix) request.url = METADATA_PATH;
    handler(request, response);
  };
}
