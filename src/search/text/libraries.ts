/** Each language is loaded when it is first used. */

import { requirePackage } from '../../common/installation.js';
import type { Language } from '../common/languages.js';

export type Stemmer = (word: string) => string;

export function stemmerOf(language: Language): Stemmer {
  // Orama's English is Porter's first algorithm, and Snowball's is his second.
  if (language === 'english') return requirePackage<{ stem: Stemmer }>('porter2').stem;
  return requirePackage<{ stemmer: Stemmer }>(`@orama/stemmers/${language}`).stemmer;
}

export function stopWordsOf(language: Language): readonly string[] {
  return requirePackage<{ stopwords: string[] }>(`@orama/stopwords/${language}`).stopwords;
}
