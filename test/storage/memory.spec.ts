import { MemoryClientSecretRepository } from 'keybound/client-secrets';
import { MemoryConsumerRepository } from 'keybound/consumers';
import { MemoryReplayStore } from 'keybound/dpop';
import {
  MemoryFailureStore,
  MemoryResourceRepository,
  MemorySigningKeyRepository,
  MemoryTokenRepository,
} from '#issuer';
import { MemoryCaCertificateRepository, readCertificates } from 'keybound/x509';
import { repositoryContracts } from './repository-contracts.js';
import { storeContracts } from './store-contracts.js';

repositoryContracts(({ clients, resources, consumers, caCertificates = [] }) => ({
  clients: new MemoryClientSecretRepository(clients),
  resources: new MemoryResourceRepository(resources),
  consumers: new MemoryConsumerRepository(consumers),
  cas: new MemoryCaCertificateRepository(
    caCertificates.map(({ id, cert }) => ({ id, certificate: readCertificates(cert)[0] })),
  ),
  tokens: new MemoryTokenRepository(),
  keys: new MemorySigningKeyRepository(),
}));

storeContracts(() => ({
  replays: new MemoryReplayStore({ capacity: 40 }),
  failures: new MemoryFailureStore(),
}));

test.each(['id', 'username', 'customId'])('two consumers in memory cannot share their %s', (field) => {
  const consumers = ['a', 'b'].map((id) => ({ id, groups: [], mappings: [], [field]: 'same' }));
  expect(() => new MemoryConsumerRepository(consumers)).toThrow(`${field}: "same" belongs to two consumers.`);
});

test.each([['-----BEGIN CERTIFICATE-----'], [Buffer.of(0x30)], [undefined]])(
  'a CA given as %j is refused at once',
  (certificate) => {
    const entries = [{ id: 'corp', certificate }];
    const problem = 'The CA corp: is not a Certificate. Read it with readCertificates';
    expect(() => new MemoryCaCertificateRepository(entries)).toThrow(problem);
    expect(() => new MemoryCaCertificateRepository().replace(entries)).toThrow(problem);
  },
);
