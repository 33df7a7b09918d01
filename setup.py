from glob import glob

from setuptools import find_packages, setup

PACKAGE = "stl_conformal_ros"
NODES = ["learner", "monitor", "planner", "player"]
ROS_MESSAGES = ["diagnostic", "geometry", "nav", "sensor", "std", "visualization"]

setup(
    name=PACKAGE,
    version="0.3.0",
    description="Learn an STL rule from rosbags and monitor agents with conformal intervals.",
    maintainer="Stlconformalros maintainers",
    maintainer_email="maintainers@users.noreply.stlconformalros.example",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={"": ["py.typed", "*.css", "*.html", "*.js", "*.json", "*.xml", "*.yaml"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
        # For colcon, which installs programs where only `ros2 run` looks. See colcon.pkg.
        (f"share/{PACKAGE}/bin", ["resource/stl-conformal"]),
        (f"share/{PACKAGE}/hook", ["resource/command_path.dsv"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
    ],
    install_requires=[
        'backports.zstd; python_version < "3.14"',
        "contourpy",
        "joblib>=1.3",
        "lz4",
        "matplotlib>=3.6",
        "numpy>=1.26",
        "pillow",
        "pyproj>=3.3",
        "PyYAML>=6",
        "rosbags>=0.11",
        "scikit-learn>=1.4",
        "scipy>=1.11",
        "shapely>=2",
        "threadpoolctl>=3.1",
        "tqdm>=4.64",
        "z3-solver>=4.12",
    ],
    extras_require={
        # For machines without ROS. A robot has its own rclpy, which these wheels would shadow.
        "ros": ["ros-jazzy-rclpy[fastrtps]", *(f"ros-jazzy-{name}-msgs" for name in ROS_MESSAGES)],
        "cluster": ["dask", "distributed"],
        "parquet": ["pyarrow>=14"],
        "xlsx": ["openpyxl>=3.1"],
        "test": [
            "hypothesis",
            "mapie",
            "mypy~=2.5.0",  # a new release of a linter must not fail an old commit
            "openpyxl",
            "playwright",
            "pyarrow",
            "pytest",
            "pytest-xdist",
            "rtamt",
            "ruff~=0.17.8",
            "types-PyYAML",
        ],
        "bench": ["deap", "mapie", "playwright", "pyrvo", "rtamt", "sentil"],
    },
    entry_points={
        "console_scripts": [
            f"stl-conformal = {PACKAGE}.cli.main:main",
            *(f"{node} = {PACKAGE}.nodes.entry:{node}" for node in NODES),
        ]
    },
    zip_safe=False,
)
