import { LRUCache } from 'lru-cache';
import type { Lists } from '../catalog/lists.js';
import type { OptimizerConfig } from '../config/optimizer.js';
import type { Logger } from '../core/logger.js';
import type { JsonObject } from '../util/json.js';
import { KeywordIndex } from './keywords.js';
import { SemanticRanking } from './semantic.js';

const MAX_INDEXED_TOOLS = 20_000;

/** One search of one caller. */
export interface Search {
  /**
   * Only these tools are indexed. Otherwise the order of the hits would reveal how rare a word is among the others.
   */
  readonly permitted: Lists;
  readonly description: string;
  readonly keywords: string;
}

/** Ranks tools by their words, and by their meaning if there is an embedding service. */
export class ToolSearch {
  /** By fingerprint, so that callers who may use the same tools share an index. */
  private readonly indexes = new LRUCache<string, KeywordIndex>({ maxSize: MAX_INDEXED_TOOLS });
  private readonly semantic: SemanticRanking;

  constructor(log: Logger) {
    this.semantic = new SemanticRanking(log);
  }

  /** Semantic hits come first, up to their share. Either ranking fills the places that the other leaves empty. */
  async find({ permitted, description, keywords }: Search, config: OptimizerConfig): Promise<JsonObject[]> {
    const { tools, fingerprints } = permitted;
    const index = this.indexes.get(fingerprints.tools) ?? new KeywordIndex(tools);
    this.indexes.set(fingerprints.tools, index, { size: Math.min(tools.length + 1, MAX_INDEXED_TOOLS) });
    const byWords = index
      .rank(`${keywords} ${description}`)
      .flatMap((place) => tools.slice(place, place + 1));

    const { maxToolsToReturn: max, hybridSearchSemanticRatio: ratio, embeddingService } = config;
    const byMeaning =
      embeddingService && ratio > 0 ? await this.semantic.rank(tools, description, config) : [];
    const ranked = new Set([...byMeaning.slice(0, Math.round(max * ratio)), ...byWords, ...byMeaning]);
    return [...ranked].slice(0, max);
  }
}
