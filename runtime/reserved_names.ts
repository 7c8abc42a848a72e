/** The names of Titano's own working fields start with this. Exports leave them out of their API. */
export const OUR_PREFIX = "titano_";
