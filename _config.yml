title: Five papers, replicated
author: The econrep project
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", "**/.*", _build, venv, src, tests, docs, data, benchmarks]

# The notebooks are committed with their outputs, and `make test` checks those.
execute:
  execute_notebooks: "off"

# The one setting for the book's address. If it is empty, `econrep book` looks for
# GITHUB_REPOSITORY and then for a GitHub remote. With no address, the repository and
# Binder buttons are hidden.
repository:
  url: ""
  branch: main
  path_to_book: ""
launch_buttons:
  binderhub_url: ""
  notebook_interface: jupyterlab
html:
  use_repository_button: false
  home_page_in_navbar: true

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
    - econrep.book.extension
  recursive_update: true
  config:
    add_module_names: false
    autodoc_typehints: none
    default_role: code
    html_context: {default_mode: auto}
    html_css_files: [econrep.css]
    html_js_files: [search_excerpts.js]
    html_static_path: [book/_static]
    html_theme_options:
      navbar_persistent: []
    myst_heading_anchors: 3
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false
    nb_code_prompt_hide: Hide code
    nb_code_prompt_show: Show code
    nb_render_markdown_format: myst
