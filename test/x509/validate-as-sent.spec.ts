import { Refusal } from 'keybound/core';
import { validateAsSent } from '#x509';
import { makeCa, makeClient, makeIntermediate } from '../support/pki.js';

const root = makeCa();
const { certificate } = makeClient(root);
const [remembered, renewed] = [1, 2].map(() => makeIntermediate(root).certificate);

test.each([
  ['again with other intermediates', [renewed], [[remembered], [renewed]]],
  ['once with the same ones', [remembered], [[remembered]]],
])('a refused certificate is validated %s', async (_, sent, expected) => {
  const tried = [];
  const refusal = new Refusal('certificate_untrusted');
  const reread = () => ({ certificate, intermediates: sent });
  const outcome = validateAsSent({ certificate, intermediates: [remembered], reread }, async (presented) => {
    tried.push(presented.intermediates);
    throw refusal;
  });
  await expect(outcome).rejects.toBe(refusal);
  expect(tried).toEqual(expected);
});
