"""What column names mean, in English, Spanish and Portuguese."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property

from gradecontrol.units import MASS_FRACTION_PER, GradeUnit

# For each role, names in falling order of preference. "|" separates the ranks: two columns of one
# rank are ambiguous. Names are written as `fold` leaves them.
_NAMES = {
    "easting": "easting east este leste x coordx xcoord coordenadax coordeste coordenadaeste utme "
    "utmx xutm xlocation xloc xc xcentre xcenter centroidx xcentroid centrox xworld midx xpt "
    "| xcollar collarx collareast collareasting startx actualx prex loadx digx shovelx bucketx "
    "| designx localx xlocal x1 xinicial | e",
    "northing": "northing north norte y coordy ycoord coordenaday coordnorte coordenadanorte utmn "
    "utmy yutm ylocation yloc yc ycentre ycenter centroidy ycentroid centroy yworld midy ypt "
    "| ycollar collary collarnorth collarnorthing starty actualy prey loady digy shovely buckety "
    "| designy localy ylocal y1 yinicial | n",
    "elevation": "elevation elev rl z cota elevacion elevacao altitude altitud coordz zcoord "
    "coordenadaz zlocation zloc zc zcentre zcenter centroidz zcentroid centroz zworld midz zpt "
    "| zcollar collarz collarrl collarelevation startz actualz prez loadz digz shovelz bucketz "
    "| designz localz zlocal",
    "toe_easting": "endx toex xtoe toeeast toeeasting",
    "toe_northing": "endy toey ytoe toenorth toenorthing",
    "toe_elevation": "endz toez ztoe toerl toeelevation",
    "subdrill": "subdrill subgrade pasadura sobreperforacion subfuracao",
    "hole_id": "holeid bhid dhid hole holename holeno holenumber blasthole blastholeid drillhole "
    "borehole pozo idpozo pozoid sondaje idsondaje taladro idtaladro barreno furo idfuro furoid "
    "| id identificationnumber",
    "blast": "blast blastid blastname blastno pattern patternid shot shotid tronadura voladura "
    "disparo malla fogo desmonte planodefogo",
    "bench": "bench benchid benchname banco bancada | level nivel",
    "floor": "floor floorrl floorelevation benchfloor benchrl gradez piso cotapiso cotadope",
    "pit": "pit pitid rajo tajo cava",
    "domain": "domain dominio lookupdomain domaincode ug "
    "| rocktype rock lithology lith litho litologia tipoderoca tiporoca tipoderocha roca rocha",
    "sample_id": "sampleid sample sampleno samplenumber samplename sampid muestra idmuestra "
    "nmuestra nomuestra numeromuestra amostra idamostra | fieldid feildid | labid",
    "sample_type": "sampletype drilltype tipomuestra tipodemuestra tipoamostra tipodeamostra",
    "control": "qaqc qc qctype qaqctype controltype control tipocontrol controle",
    "standard": "standard standardid crm crmid estandar padrao",
    "parent": "parent parentid parentsample original originalid originalsample duplicateof",
    "batch": "batch batchid batchno certificate job jobno workorder lote certificado",
    "unit": "unit units uom unidad unidades unidade",
    "element": "element analyte elemento analito | variable parameter parametro",
    "result": "result resultado | value valor assay grade ley teor",
    "revision": "revision rev revisao",
    "density": "density dens sg bulkdensity specificgravity densidad densidade",
    "from": "from depthfrom fromdepth mfrom desde de",
    "to": "to depthto todepth mto hasta ate",
    "depth": "at depth distance profundidad profundidade prof",
    "length": "length holelength holedepth maxdepth totaldepth finaldepth eoh largo longitud "
    "comprimento 3dmovement 3ddistance movement3d vectorlength | distance",
    "azimuth": "azimuth az azi azim brg bearing azimut azimute rumbo | direction trend direccion",
    "dip": "dip inclination incl inclinacion manteo buzamiento mergulho inclinacao",
    "plunge": "plunge",
    "flitches": "flitches numberofflitches flitchcount",
    "monitor": "monitor monitorid monitorno bmm bmmid bmmno marker markerid",
    "size_east": "dx xinc xsize sizex dimx xdim xlength",
    "size_north": "dy yinc ysize sizey dimy ydim ylength",
    "size_up": "dz zinc zsize sizez dimz zdim zlength",
    "east_shift": "eastshift shiftx shifteast deltax deltae deltaeast deast movex desplazamientox "
    "desplazamientoeste deslocamentox | dx de",
    "north_shift": "northshift shifty shiftnorth deltay deltan deltanorth dnorth movey "
    "desplazamientoy desplazamientonorte deslocamentoy | dy dn",
    "up_shift": "upshift shiftz shiftup deltaz deltarl movez heave verticalmovement "
    "desplazamientoz deslocamentoz | dz drl",
    "moved_elevation": "postz postrl postelevation finalz zfinal cotafinal afterz z2",
    "moved_easting": "postx posteast posteasting finalx xfinal estefinal afterx x2",
    "moved_northing": "posty postnorth postnorthing finaly yfinal nortefinal aftery y2",
    "shift": "horizontalmovement horizontaldistance movement displacement desplazamiento "
    "deslocamento",
    "load_id": "loadid cycleid cycle load idciclo ciclo idcarga viaje viagem haulcyclerecident "
    "| id",
    "truck": "truck truckid hauler camion caex caminhao haulingunitident",
    "shovel": "shovel shovelid excav excavator loader pala cargador escavadeira loadingunitident",
    "dig_block": "digblock digblockid blocksname oreblock",
    "stockpile": "stockpile stockpileid stockpilename pile acopio pila pilha estoque",
    "fired_at": "fired firedat firingdate firedate datefired blastdate shotdate fechatronadura "
    "fechavoladura fechadisparo datadesmonte | firingtime firetime timefired blasttime shottime",
    "firing_azimuth": "firingazimuth firingdirection firingbearing blastdirection throwdirection",
    "tonnes": "tonnes payload tons toneladas tms dmt drytonnes feedtonnes tonnesmilled "
    "quantityreporting "
    "| tonnage tonelaje tonelagem peso massa",
    "loaded_at": "loadedat loadtime loaded fulltimestamp fulltime horacarga fechacarga datacarga "
    "loadstarttimestamp",
    "dumped_at": "dumpedat dumptime dumped emptytimestamp horadescarga fechadescarga datadescarga "
    "dumpendtimestamp",
    "origin": "loadlocation origin source origen origem",
    "destination": "destination destino | dumplocation dump descarga dumplocationsname",
    "start": "start periodstart starttime startdate inicio fechainicio datainicio | from desde",
    "end": "end periodend endtime enddate fin fim termino fechafin datafim | to hasta ate",
    "date": "datetime timestamp occurredat fechahora datahora date fecha data | day dia",
    "time": "time hora | firingtime firetime timefired blasttime shottime",
    "polygon": "polygon polygonid outline poligono | digblockid | string stringno name nombre nome",
    "ring": "ring",
    "vertex": "vertex vertice point pointid punto ponto",
    "geometry": "wkt geometry geom geometria",
}
ROLES = {role: [rank.split() for rank in names.split("|")] for role, names in _NAMES.items()}
_LABEL_ROLES = (
    *("hole_id", "blast", "bench", "pit", "domain", "sample_id", "sample_type", "control"),
    *("standard", "parent", "batch", "load_id", "truck", "shovel", "origin", "destination"),
    *("polygon", "geometry", "dig_block", "stockpile", "monitor", "element"),
)

_ELEMENT_NAMES = {
    "cu": "copper cobre cut tcu cutotal",
    "au": "gold oro ouro",
    "ag": "silver plata prata",
    "mo": "molybdenum moly molibdeno molibdenio",
    "as": "arsenic arsenico arsenio",
    "fe": "iron hierro fierro ferro",
    "ni": "nickel niquel",
    "zn": "zinc zinco",
    "pb": "lead plomo chumbo",
    "s": "sulphur sulfur azufre enxofre",
}
_ELEMENT_OF = {name: symbol for symbol, names in _ELEMENT_NAMES.items() for name in names.split()}
_SYMBOLS = re.findall(
    r"\w+",
    "ag al as au b ba be bi ca cd ce co cr cs cu fe ga ge hf hg in k la li mg mn mo na nb ni p pb "
    "pd pt rb re s sb sc se sn sr ta te th ti tl u v w zn zr sio2 al2o3 fe2o3 cao mgo p2o5 u3o8",
)
_PRECIOUS = {"au", "ag", "pt", "pd", "aueq", "ageq", "pge", "pgm"}
_GRADE_WORDS = {"ley", "teor", "grade", "de", "do"}

_UNIT_SPELLINGS = {
    "%": "% pct percent perc pc wt% porcentaje",
    "ppm": "ppm mg/kg ug/g μg/g",
    "ppb": "ppb ug/kg μg/kg",
    "g/t": "g/t gpt g_t gt g/tonne g/ton gr/t gr/ton g/mt",
    "oz/t": "oz/t opt ozt oz_t oz/ton oz/st",
    "m": "m metre metres meter meters metro metros mts",
    "ft": "ft feet foot pies pes",
    "t": "t tonne tonnes",
    "kt": "kt",
    "kg": "kg",
    "st": "st shorttons",
    "t/m3": "t/m3 g/cm3 g/cc gr/cm3",
    "kg/m3": "kg/m3",
    "lb/ft3": "lb/ft3 pcf",
    "t/ft3": "t/ft3 tonnes/ft3",
    "st/ft3": "st/ft3 ton/ft3 tons/ft3",
    "ft3/st": "ft3/st ft3/ton",
    "deg": "deg degrees ° grados graus",
    "lb": "lb lbs",
    # Not converted, but known so that they are refused and never taken for the site's unit.
    "kg/t": "kg/t mg/g g/kg ‰",
    "lb/t": "lb/t lb/ton lb/st",
    "mg/l": "mg/l",
    "g/l": "g/l",
    "km": "km",
    "cm": "cm",
    "mm": "mm",
}
_UNIT_OF = {word: unit for unit, words in _UNIT_SPELLINGS.items() for word in words.split()}
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_LAST_WORD = re.compile(r"(.+?)(?:[\s_,-]+(?:in\s+|en\s+)?(g_t|oz_t|[^\s_,-]+)|(%|pp[mb]|pct))")


def fold(name: str) -> str:
    """Lower case, without accents, spaces or punctuation."""
    plain = unicodedata.normalize("NFKD", name).casefold()
    return "".join(letter for letter in plain if letter.isalnum())


def unit_in(text: str) -> str | None:
    """The unit that `text` spells, as in `ppm`, `(m)` and `%Cu`."""
    word = unicodedata.normalize("NFKC", text).casefold().strip("()[] ").replace(" ", "")
    if word.startswith("%") and word[1:] in _SYMBOLS:
        return "%"
    return _UNIT_OF.get(word)


def split_unit(name: str) -> tuple[str, str | None]:
    """`Cu_pct` gives `Cu` and `%`."""
    if (match := _BRACKETED.fullmatch(name)) and match[1] and (unit := unit_in(match[2])):
        return match[1], unit
    if match := _LAST_WORD.fullmatch(name.casefold()):
        unit = unit_in(match[2] or match[3])
        if unit and fold(name) not in _ALL_NAMES:
            return name[: match.end(1)], unit
    if name.startswith("%") and len(name) > 1:
        return name[1:].strip(), "%"
    for word in re.split(r"[\s_,()\[\]-]+", name)[1:]:  # A method may follow: Cu_ppm_ICP.
        if (unit := unit_in(word)) in MASS_FRACTION_PER:
            return name, unit
    return name, None


def substance(name: str) -> str:
    """The same text for `Cu`, `CU_pct` and `Ley de cobre [%]`."""
    words = [fold(word) for word in re.split(r"[\s_]+", split_unit(name)[0])]
    key = "".join(word for word in words if word not in _GRADE_WORDS) or "".join(words)
    return _ELEMENT_OF.get(key, key)


def usual_unit(variable: str) -> GradeUnit:
    """What a grade that states no unit is in: g/t for precious metals, and otherwise %."""
    return "g/t" if {substance(variable), first_substance(variable)} & _PRECIOUS else "%"


def first_substance(name: str) -> str:
    """The same text for `Cu`, `Cu_ICP` and `Cu-OG62`."""
    return substance(re.split(r"[\s_-]+", name.strip())[0])


_ALL_NAMES = {name for ranks in ROLES.values() for rank in ranks for name in rank}


@dataclass(frozen=True)
class Column:
    """A table's column: its place from 0, its name, and the unit that its header states."""

    index: int
    name: str
    """Unique within the table: a second `Au` is `Au#2`."""
    heading: str
    """The name without what tells it from its twins."""
    unit: str | None = None

    @cached_property
    def key(self) -> str:
        # A join of two tables leaves _x on the left one's columns.
        stem = split_unit(self.heading)[0]
        whole = fold(stem)
        return whole if whole in _ALL_NAMES else fold(stem.removesuffix("_x"))

    @property
    def is_known(self) -> bool:
        return self.key in _ALL_NAMES or substance(self.heading) in _SYMBOLS

    @property
    def is_label(self) -> bool:
        """Whether it holds names, which stay text however much they look like numbers."""
        return any(self.key in rank for role in _LABEL_ROLES for rank in ROLES[role])

    @property
    def looks_like_grade(self) -> bool:
        if self.unit in MASS_FRACTION_PER:
            return True
        words = [fold(word) for word in re.split(r"[\s_]+", self.heading)]
        if self.unit in ("m", "ft"):
            return False
        named = self.key in _ALL_NAMES and self.key not in _GRADE_WORDS
        return not named and any(
            word in _SYMBOLS or word in _ELEMENT_OF or word in ("ley", "teor", "grade")
            for word in words
        )


def candidates(columns: list[Column], role: str) -> list[Column]:
    """The columns whose names suit `role` best."""
    for rank in ROLES[role]:
        # ZINC is a block's height only beside XINC.
        found = [c for c in columns if c.key in rank]
        if role == "size_up" and not candidates(columns, "size_east"):
            return []
        if found:
            return found
    return []
