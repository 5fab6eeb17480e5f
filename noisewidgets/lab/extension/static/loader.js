// Stands in for the webpack container that JupyterLab expects, so that the plugin needs no build.
(() => {
  const pluginUrl = new URL("plugin.js", document.currentScript.src).href;
  let scope = {};

  // A package that the page shares, or null: Voilà has no notebooks, and Notebook 7 no Launcher.
  async function shared(name) {
    const [version] = Object.values(scope[name] ?? {});
    return version ? (await version.get())() : null;
  }

  window._JUPYTERLAB ??= {};
  window._JUPYTERLAB.noisewidgets = {
    init(sharedScope) {
      scope = sharedScope;
    },
    async get() {
      const { createPlugins } = await import(pluginUrl);
      const plugins = await createPlugins(shared);
      return () => ({ __esModule: true, default: plugins });
    },
  };
})();
