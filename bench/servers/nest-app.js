// Nest from plain JavaScript, which has no syntax for decorators.
import 'reflect-metadata';
import { Controller, Module, Req } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { announce, options, tlsOptions } from './common.js';

/** @param routes Each handler's decorators, by its name. One that takes an argument is given the request. */
export function moduleOf(controller, routes, parts = {}) {
  const { prototype } = controller;
  for (const [name, decorators] of Object.entries(routes)) {
    if (prototype[name].length > 0) Req()(prototype, name, 0);
    Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
  Controller()(controller);
  class App {}
  Module({ ...parts, controllers: [controller] })(App);
  return App;
}

export async function listenOnFastify(module) {
  const { FastifyAdapter } = await import('@nestjs/platform-fastify');
  const adapter = new FastifyAdapter({ https: tlsOptions, skipMiddie: true });
  const app = await NestFactory.create(module, adapter, { logger: ['error'] });
  await app.listen(options.port, '127.0.0.1');
  announce();
}
