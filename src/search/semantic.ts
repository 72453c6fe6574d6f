import { isDeepStrictEqual } from 'node:util';
import { LRUCache } from 'lru-cache';
import type { OptimizerConfig } from '../config/optimizer.js';
import type { Logger } from '../core/logger.js';
import { waitAtMost } from '../util/async.js';
import { errorMessage } from '../util/errors.js';
import { asString, type JsonObject } from '../util/json.js';
import { dot, Embedder } from './embedder.js';

const MAX_VECTOR_BYTES = 96 * 1024 * 1024;
const MAX_TEXT_CHARS = 4000;
/** The time from a failure to the next attempt. */
const REST_MS = 10_000;

/** Ranks tools by the cosine distance of their embeddings from a query's. */
export class SemanticRanking {
  private readonly vectors = new LRUCache<string, Float32Array>({
    maxSize: MAX_VECTOR_BYTES,
    sizeCalculation: (vector, text) => vector.byteLength + text.length,
  });
  private service: { readonly config: OptimizerConfig; readonly embedder: Embedder } | undefined;
  private indexing: Promise<void> | undefined;
  private dimensions: number | undefined;
  /** Set while the service fails. */
  private retryAt: number | undefined;

  constructor(private readonly log: Logger) {}

  /**
   * Returns the nearest tools first. The result is empty while the service fails, or is still embedding the tools.
   */
  async rank(tools: readonly JsonObject[], query: string, config: OptimizerConfig): Promise<JsonObject[]> {
    const embedder = this.embedderFor(config);
    const texts = tools.map(embeddingText);
    if (this.retryAt !== undefined) {
      // The retry runs in the background, so that no search waits for a service that is known to fail.
      if (performance.now() >= this.retryAt) {
        this.retryAt = Infinity;
        void this.prepare(texts, query, embedder);
      }
      return [];
    }
    const work = this.prepare(texts, query, embedder);
    const target = (await waitAtMost(config.embeddingServiceTimeout, work)) && (await work);
    if (!target) return [];
    return tools
      .flatMap((tool, index) => {
        const vector = this.vectors.get(texts[index] ?? '');
        return vector?.length === target.length ? { tool, distance: 1 - dot(vector, target) } : [];
      })
      .filter(({ distance }) => distance <= config.semanticDistanceThreshold)
      .sort((a, b) => a.distance - b.distance)
      .map(({ tool }) => tool);
  }

  /** Returns the query's vector once the tools have theirs, and tracks whether the service works. */
  private async prepare(
    texts: readonly string[],
    query: string,
    embedder: Embedder,
  ): Promise<Float32Array | undefined> {
    try {
      const [target] = await embedder.embed([query]);
      // Vectors of another size mean that the service now runs another model.
      if (target?.length !== this.dimensions) this.vectors.clear();
      this.dimensions = target?.length;
      await this.index(texts, embedder);
      if (this.retryAt !== undefined) this.log.info('the embedding service works again');
      this.retryAt = undefined;
      return target;
    } catch (error) {
      if (this.retryAt === undefined)
        this.log.warn('the embedding service fails, so searches go by keywords alone', {
          error: errorMessage(error),
        });
      this.retryAt = performance.now() + REST_MS;
      return undefined;
    }
  }

  /** One search at a time embeds what is missing, and the others wait for it. */
  private async index(texts: readonly string[], embedder: Embedder): Promise<void> {
    while (this.indexing) await this.indexing;
    const missing = texts.filter((text) => !this.vectors.has(text));
    if (missing.length === 0) return;
    this.indexing = this.embedAll(missing, embedder).finally(() => {
      this.indexing = undefined;
    });
    await this.indexing;
  }

  private async embedAll(texts: readonly string[], embedder: Embedder): Promise<void> {
    const size = await embedder.batchSize();
    for (let at = 0; at < texts.length; at += size) {
      const batch = texts.slice(at, at + size);
      const vectors = await embedder.embed(batch);
      if (embedder !== this.service?.embedder) return;
      for (const [index, text] of batch.entries()) this.vectors.set(text, vectors[index]);
    }
  }

  /** A change of service clears the vectors, because those of different services cannot be compared. */
  private embedderFor(config: OptimizerConfig): Embedder {
    if (this.service && isDeepStrictEqual(this.service.config, config)) return this.service.embedder;
    this.service = { config, embedder: new Embedder(config) };
    this.vectors.clear();
    this.retryAt = undefined;
    return this.service.embedder;
  }
}

/** The text has the same form as in ToolHive, because users have chosen their thresholds for that. */
function embeddingText({ name, description }: JsonObject): string {
  return `name: ${name} description: ${asString(description) ?? ''}`.slice(0, MAX_TEXT_CHARS);
}
