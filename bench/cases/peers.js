import {
  compare,
  mustRefuse,
  mustRefuseMisuse,
  mustRefuseReplay,
  mustRefuseRevoked,
  repeating,
} from '../harness/compare.js';
import { altered, callJob, dpopCaller, getTokens, times, tokenJob, unguardedJob } from '../harness/jobs.js';
import { keyExchange, runJobs } from '../harness/load.js';
import { printRatio } from '../harness/report.js';

const FAST_JWT = 'Fastify and fast-jwt';
const IN_NEST = 'Nest and fast-jwt';
const BATCHING = 'Fastify and fast-jwt, with our hook';
const SIGN_ONLY = 'Nest, only signing';
const BEARER = 'express-oauth2-jwt-bearer';
/** Shares of the usual number of requests, so that each run takes about a second. */
const QUICK = 2;
const SLOW = 0.5;
const HANDSHAKES = 0.06;

export async function issue(site, plan) {
  const { billing, stranger } = site;
  const side = async (server, share) => {
    await mustRefuse(server, stranger, tokenJob(server, stranger));
    return repeating(server, billing, tokenJob(server, billing), share);
  };
  const sides = {
    Keybound: await side(await site.serve()),
    'oidc-provider': await side(await site.peerIssuer('oidc-provider'), SLOW),
    [SIGN_ONLY]: await side(await site.peerIssuer('nest-sign-only')),
  };
  const [ours, peer, signOnly] = await compare(sides, plan);
  printRatio(peer, ours, { atLeast: 3 });
  printRatio(peer, signOnly);
  await compareOnOneConnection(sides, plan, { atLeast: 2.3 });
}

export async function newConnections(site, plan) {
  const { billing } = site;
  const { issuer, api } = await startApi(site);
  const floor = await site.start('handshake-only');
  const [token] = await getTokens(issuer, billing, 1);
  await mustRefuseMisuse(site, api, token);
  console.log(
    `The key exchange, which follows this machine's OpenSSL settings, is ${await keyExchange(issuer.port, billing.tls)}.\n`,
  );
  const side = async (server, job) => {
    // Handshakes are too slow to warm up the code that answers, and its compiling would be counted as theirs.
    await runJobs({ server, tls: billing.tls }, Array(plan.requests * 3).fill(job));
    return repeating(server, billing, { ...job, tls: billing.tls }, HANDSHAKES);
  };
  const sides = {
    'Keybound, issuing': await side(issuer, tokenJob(issuer, billing)),
    'Only a handshake': await side(floor, unguardedJob(floor)),
    'Keybound, guarded call': await side(api, callJob(api, token, billing)),
  };
  const [issuing, peer, calling] = await compare(sides, plan);
  printRatio(peer, issuing, { atLeast: 0.9 });
  printRatio(peer, calling);
}

export async function repeatedToken(site, plan) {
  const { issuer, api, startPeer } = await startApi(site);
  const [token] = await getTokens(issuer, site.billing, 1);
  const sides = {
    Keybound: await bound(site, api, token, QUICK),
    [FAST_JWT]: await bound(site, await startPeer('fastify-fast-jwt'), token, QUICK),
    [BATCHING]: await bound(site, await startPeer('fastify-fast-jwt', { batches: true }), token, QUICK),
    [IN_NEST]: await bound(site, await startPeer('nest-fast-jwt'), token, QUICK),
  };
  const [ours, peer, batching, inNest] = await compare(sides, plan);
  printRatio(peer, ours, { atLeast: 0.95 });
  printRatio(batching, ours);
  printRatio(peer, inNest);
  // A lone request has no others to be batched with.
  delete sides[BATCHING];
  await compareOnOneConnection(sides, plan, { atLeast: 0.9 });
}

export async function freshTokens(site, plan) {
  const { billing } = site;
  const { issuer, api, startPeer } = await startApi(site);
  const [token] = await getTokens(issuer, billing, 1);
  const side = async (server) => {
    await mustRefuseMisuse(site, server, token);
    const jobs = async (count) =>
      (await getTokens(issuer, billing, count)).map((each) => callJob(server, each, billing));
    return { server, tls: billing.tls, jobs };
  };
  const sides = {
    Keybound: await side(api),
    [FAST_JWT]: await side(await startPeer('fastify-fast-jwt')),
    [BATCHING]: await side(await startPeer('fastify-fast-jwt', { batches: true })),
  };
  const [ours, peer, batching] = await compare(sides, plan);
  printRatio(peer, ours, { atLeast: 0.95 });
  printRatio(batching, ours);
}

export async function dpop(site, plan) {
  const { billing } = site;
  const { issuer, api, startPeer } = await startApi(site);
  const call = await dpopCaller(issuer, billing);
  const side = async (server, share) => {
    await mustRefuse(server, billing, call(server, 'POST'));
    return { server, tls: billing.tls, jobs: (count) => times(count, () => call(server)), share };
  };
  await mustRefuseReplay(api, billing, call(api));
  const sides = {
    Keybound: await side(api),
    'Fastify and oauth4webapi': await side(await startPeer('fastify-oauth4webapi'), SLOW),
    [BEARER]: await side(await startPeer('express-bearer'), SLOW),
  };
  const [ours, peer, bearer] = await compare(sides, plan);
  printRatio(peer, ours, { atLeast: 4.3 });
  printRatio(bearer, ours);
}

export async function nestOnExpress(site, plan) {
  const { billing } = site;
  const issuer = await site.serve();
  const start = (guard) => site.start('nest-express', { guard, issuer: issuer.url, jwk: issuer.jwk });
  const [api, withPem, withKeyObject] = await Promise.all(['keybound', 'pem', 'keyObject'].map(start));
  const [token] = await getTokens(issuer, billing, 1);
  await mustRefuseRevoked(site, issuer, api);
  const unbound = async (server) => {
    await mustRefuse(server, billing, callJob(server, altered(token), billing));
    return repeating(server, billing, callJob(server, token, billing));
  };
  const sides = {
    Keybound: await bound(site, api, token),
    Unguarded: repeating(api, billing, unguardedJob(api)),
    'passport-jwt': await unbound(withPem),
    'passport-jwt with a KeyObject': await unbound(withKeyObject),
  };
  const [ours, , stock, tuned] = await compare(sides, halved(plan));
  printRatio(stock, ours);
  printRatio(tuned, ours);
}

const halved = (plan) => ({ ...plan, requests: plan.requests / 2 });

async function compareOnOneConnection(sides, plan, goal) {
  console.log('\nOn one connection:\n');
  const [ours, peer, ...others] = await compare(sides, { ...halved(plan), connections: 1, warmUpRuns: 1 });
  printRatio(peer, ours, goal);
  for (const other of others) printRatio(peer, other);
}

async function startApi(site) {
  const issuer = await site.serve();
  const api = await site.sampleApi(issuer);
  await mustRefuseRevoked(site, issuer, api);
  const startPeer = (name, options) => site.start(name, { issuer: issuer.url, jwk: issuer.jwk, ...options });
  return { issuer, api, startPeer };
}

async function bound(site, server, token, share) {
  await mustRefuseMisuse(site, server, token);
  return repeating(server, site.billing, callJob(server, token, site.billing), share);
}
