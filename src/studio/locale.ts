// A browser in the POSIX locale reports a language that Intl refuses, and uPlot then throws as it loads.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, 'language', { value: 'en-US' });
}
