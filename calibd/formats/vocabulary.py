"""The words of which the titles of columns are made."""

from calibd.formats.units import UNIT_SPELLINGS


def _by_spelling(spellings: dict[str, str]) -> dict[str, str]:
    return {each: word for word, others in spellings.items() for each in (word, *others.split())}


WORDS = UNIT_SPELLINGS | _by_spelling(
    {
        "element": "elem el antenna",
        "re": "real",
        "im": "imag imaginary",
        "magnitude": "mag amplitude amp abs",
        "phase": "angle ang arg",
        "attenuation": "att atten loss",
        "frequency": "freq",
        "code": "codes state",
        "weight": "weights",
        "unit": "units",
        "relative": "rel normalised normalized",
        "position": "positions pos coord coords coordinate coordinates location offset",
    }
)
TRANSLATIONS = _by_spelling(
    {
        "element": "élément elemento kanal canal элемент канал "
        "通道 阵元 单元 陣元 單元 素子 チャネル 소자 채널",
        "re": "realteil 实部 實部 実部",
        "im": "imaginärteil 虚部 虛部",
        "magnitude": "betrag amplitud ampiezza амплитуда модуль 幅度 幅值 振幅 진폭",
        "phase": "φ ψ δφ ∠ fase phasenwinkel déphasage фаза 相位 位相 위상",
        "gain": "verstärkung ganancia ganho guadagno усиление 增益 利得 이득",
        "attenuation": "dämpfung atténuation atenuación atenuação attenuazione ослабление затухание "
        "衰减 衰减量 衰減 減衰 減衰量 감쇠",
        "power": "leistung puissance potencia мощность 功率 電力",
        "level": "pegel niveau nivel уровень 电平",
        "frequency": "frequenz fréquence frecuencia частота 频率 頻率 周波数 주파수",
        "code": "код состояние 状态",
        "position": "координата 坐标 位置 座標",
        "number": "№ nummer номер 序号 编号 番号 번호",
        "remark": "bemerkung примечание 备注 備考",
    }
)
FILLERS = {"weight", "w", "part", "position", "in", "linear", "lin", "s21", "insertion", "relative"}
"""Words that add nothing beside others."""
NAMES = {
    "weight": "magnitude",
    "db": "gain_db",
    "magnitude_db": "gain_db",
    "level_db": "gain_db",
    "deg": "phase_deg",
    "phase_shift_deg": "phase_deg",
    "element_number": "element",
    "element_no": "element",
    "channel": "element",
}
STAND_INS = {
    **dict.fromkeys(("w", "taper", "excitation", "coefficient", "voltage", "current"), "magnitude"),
    **dict.fromkeys(("phi", "psi", "phase_shift", "excitation_phase"), "phase"),
    **dict.fromkeys(("source", "element_id", "element_index", "channel_number", "channel_no"), "element"),
}
"""What a title means in a table that has no plainer column for the purpose."""
REMARKS = {"remark", "remarks", "note", "notes", "comment", "comments", "description", "name", "label"}
ROW_NUMBERS = {"", "no", "nr", "n", "number", "index", "idx", "id", "row", "port", "unnamed_0"}
