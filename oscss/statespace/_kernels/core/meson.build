foreach name : ['loops', 'matrix', 'messages', 'riccati']
  interfaces += fs.copyfile(meson.project_source_root() / 'csrc/core' / name + '.pxd')
endforeach
